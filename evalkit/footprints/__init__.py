"""The area that an eddy covers, as an outline or as pixels."""
