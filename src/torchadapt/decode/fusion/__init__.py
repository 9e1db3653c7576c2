"""Word models and terms steer Whisper's search here."""
