check_PROGRAMS += %D%/campaign
TESTS += %D%/campaign

tests_campaign_campaign_CPPFLAGS = $(TEST_CPPFLAGS)
tests_campaign_campaign_LDADD = $(TEST_LDADD)
tests_campaign_campaign_SOURCES = \
	%D%/campaign.h \
	%D%/generate.c \
	%D%/judge.c \
	%D%/main.c
