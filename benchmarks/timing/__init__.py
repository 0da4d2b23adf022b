"""What speed.py and whole_scan.py share."""
