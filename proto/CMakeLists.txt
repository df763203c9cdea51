# Bytes to and from engine types.
