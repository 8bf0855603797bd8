"""The public functions, each of which joins the layers below into one job."""
