libbmsd_a_SOURCES += \
	%D%/context.h \
	%D%/demand.c \
	%D%/demand.h \
	%D%/heater.c \
	%D%/heater.h \
	%D%/outputs.c \
	%D%/outputs.h \
	%D%/settings.h
