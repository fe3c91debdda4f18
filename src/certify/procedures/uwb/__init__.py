"""The chapters of the microwave UWB test method. The radar and the sensors use some too."""
