"""`modem`: an LTE or 5G modem's AT port."""
