"""The filters, one method a file. `registry.py` lists them."""
