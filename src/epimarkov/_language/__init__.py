"""Every sentence that is shown in both English and Indonesian."""
