"""The sentence stage turns paragraphs, wrapped prose and lines with markup into a sentence a line."""
