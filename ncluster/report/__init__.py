"""`report.html`: one offline page about a result, drawn as plain SVG."""
