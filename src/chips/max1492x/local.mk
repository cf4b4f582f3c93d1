libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/max1492x.c \
	%D%/max1492x.h \
	%D%/max1492x_read.c \
	%D%/max1492x_wire.c \
	%D%/max1492x_wire.h
