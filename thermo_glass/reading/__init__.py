"""Users' files and frames, read in one pass.

1. `formats` turns any source into rows of cells, with `plain_text` and `spreadsheets`.
2. `layout` finds the `table` among them.
3. `headers` classifies each header against the `vocabulary`, and each column parses its cells, once.
4. `roles` then decides, by the whole table, what each column is for.
5. `glasses` reads the compositions, with `amounts` and `iron`. `measured_data` and `measured_structure` add
   what was measured on them, with `conversion` and `viscosities`.
"""
