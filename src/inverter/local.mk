noinst_LIBRARIES += libinverter.a

libinverter_a_SOURCES = \
	%D%/feed.c \
	%D%/feed.h \
	%D%/report.c \
	%D%/report.h
