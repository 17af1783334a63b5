"""How detected eddies behave, in real maps and in scenes."""
