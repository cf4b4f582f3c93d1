libbmsd_a_SOURCES += \
	%D%/reader.c \
	%D%/reader.h \
	%D%/setting.h \
	%D%/source.c \
	%D%/source.h \
	%D%/spelling.c \
	%D%/spelling.h \
	%D%/units.c \
	%D%/units.h
