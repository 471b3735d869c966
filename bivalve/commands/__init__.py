"""One module for each public function: it runs the stages in order and returns the result."""
