"""`sweep`: rtl_power, soapy_power or hackrf_sweep."""
