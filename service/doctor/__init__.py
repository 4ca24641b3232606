"""`curvemark doctor`: each part of a line is tried without firing, and gets a finding."""
