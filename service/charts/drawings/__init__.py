"""A function for each chart. They use Matplotlib only through the sheet, so importing them is cheap."""
