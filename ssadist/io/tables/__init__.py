"""Tables as DataArrays. Each stage knows general shapes, and no agency by name but in `codes`.

1. `cells`: bytes become a grid of text (`text`, `delimiters`, `aligned`; `tsf`).
2. `structure`: the grid's body and `headings` become a `table`; `turning` if series lie in rows.
3. `times` (`parts`, `across`) and `columns` say what each column is for.
4. `numbers` and `codes` make values of the cells.
5. `assembly` puts them on the time axis, and says how the table was understood.
"""
