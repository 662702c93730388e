"""The third step of reading: from columns of dates, clock times and elapsed times to seconds."""
