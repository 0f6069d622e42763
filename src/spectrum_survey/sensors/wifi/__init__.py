"""`wifi`: a Wi-Fi adapter, through `iw`."""
