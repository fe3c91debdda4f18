"""Pure numerics on traces: no instrument, file or limit is known here."""
