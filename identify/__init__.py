"""The workflow, in the order the data flows: board, gms, fitting, result, report, export, commands."""
