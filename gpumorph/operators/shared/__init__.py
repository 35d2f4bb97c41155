"""What every public function shares: its types, the words for its parameters, and its entry."""
