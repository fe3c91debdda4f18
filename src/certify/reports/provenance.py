"""What the first page of another market's report says of how far it can be relied on."""

from collections.abc import Iterator

from certify.reports.document import Block, Items, Paragraph, Writer


def provenance(writer: Writer) -> Iterator[Block]:
    """Each limit's source, whether it was read in the legal text, and what was left out."""
    standard, say = writer.record.standard, writer.say
    used = {row.source for row in writer.record.results}
    sources = []
    for source in (each for key, each in standard.sources.items() if key in used):
        title = writer.own(source.title, source.title_ja)
        read = say("{text}: read in the legal text.", text=title)
        unread = say("{text}: not read in the legal text.", text=title)
        sources.append(("•", read if source.read_in_law else unread))
    yield Paragraph(say("The limits come from these sources."), small=True)
    yield Items(sources)
    if caveat := writer.own(standard.caveat, standard.caveat_ja):
        yield Paragraph(caveat, small=True)
