"""Reading tables into DataArrays, in four stages.

1. `files` reads a file into a `table.Table`. Text is decoded by `encodings`, and split into `cells`
with the help of `delimiters` and `fixed_width`. `structure` and `headings` then find the body and
its header, or `series_in_rows` transposes it. `large_csv`, `dataframes` and `tsf` read their own
kinds of input.

2. `time_column`, `date_parts` and `time_in_headings` find the time, and `column_roles` decides what
the other columns are for.

3. `numbers` parses the values, and `missing_codes` removes codes such as -999.

4. `pivoting` puts each value at its time and in its series.

`to_array` runs the last three stages. The stages know general layouts. Only `missing_codes` knows
the formats of particular agencies.
"""
