"""The peak and the mean power of UWB."""
