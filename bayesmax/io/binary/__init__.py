"""Binary formats, one file each. `formats` tells them apart by their first bytes."""
