"""Tables as DataArrays. Each stage knows general shapes, and no agency by name but in `codes`.

1. `cells` splits the file into text cells, with `text`, `delimiters`, `fixed_width` and `tsf`.
2. `structure` finds the body and its `headings`, and makes a `table`; or `series_in_rows` does.
3. `times` (with `date_parts` and `time_in_columns`) and `columns` say what each column is for.
4. `numbers` and `missing_codes` make values of the cells.
5. `assembly` puts them on the time axis, and says how the table was understood.
"""
