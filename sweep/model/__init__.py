"""What a system is: its typed parts, and the tables of materials, sizes, fittings and fluids."""
