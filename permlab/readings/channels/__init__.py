"""The fourth step of reading: from columns to the heads, volumes and stages that the analysis needs."""
