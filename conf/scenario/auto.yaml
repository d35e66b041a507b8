# s4 for two or more rough widths, else s3 for smooth and rough lines, else s2 for a datasheet, else s1.
name: auto
