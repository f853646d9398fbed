"""The method of Kion-Crosby and Morozov (2018), as published."""
