"""What lies between a problem and a method: `routes` puts these transforms into a `Chain`."""
