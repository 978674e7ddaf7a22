"""Tables as DataArrays. Each stage knows general shapes, and only `missing_codes` knows agencies.

1. `files` picks the way to a `table` by the format. Text and workbooks are split into `cells`
   (with `text`, `delimiters` and `fixed_width`), in which `structure` finds the body and its
   `headings`, unless `series_in_rows` does. `large`, `typed` and `tsf` are the other ways.
2. `times` (with `date_parts` and `time_in_columns`) and `columns` say what each column is for.
3. `numbers` and `missing_codes` make values of the cells.
4. `placing` puts them on the time axis.

`assembly` runs the last three stages, and says how the table was understood.
"""
