"""What known transmitters explain of a channel: path loss, antenna pattern and the receiver's noise floor."""
