"""What `mist-ryu doctor` looks at. Each check yields findings and changes nothing."""
