"""`sdr`: a software-defined radio, through SoapySDR."""
