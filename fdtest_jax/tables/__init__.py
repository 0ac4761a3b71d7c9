"""Files and data frames in, aligned arrays out. Private, and free of JAX."""
