"""Getting bytes, numbers and named arrays out of files, and writing files safely. Knows no problem."""
