"""What strategies work out from a scenario in `provision`.

It runs only in the driver, so it may read files and import all of `scenario`, inside its functions.
"""
