libbmsd_a_SOURCES += \
	%D%/diagnosis.c \
	%D%/diagnosis.h \
	%D%/fault.c \
	%D%/fault.h \
	%D%/faults.def \
	%D%/protection.c \
	%D%/protection.h \
	%D%/switching.c \
	%D%/switching.h
