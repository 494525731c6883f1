# Photographs in sRGB with camera shake or missed focus, restored in linear light.
#
# Give the blur with -k, such as disk:radius=4 or motion:length=15,angle=30.
version: 1
extends: default
linear_light: true   # blur mixes light, not sRGB values; false for files that are linear already
strength: 1          # raise it if edges ring, as they do when the kernel is only a guess
