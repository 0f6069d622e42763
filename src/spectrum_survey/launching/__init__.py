"""What the files in launch/ are made of. The only package that imports `launch`."""
