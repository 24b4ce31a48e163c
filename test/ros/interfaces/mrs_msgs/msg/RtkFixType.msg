uint8 RTK_FLOAT=4
uint8 RTK_FIX=5

uint8 fix_type
