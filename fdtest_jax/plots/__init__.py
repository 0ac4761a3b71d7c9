"""Arrays and labels in, matplotlib figures out. Private: results call it from `.plot()`."""
