"""Every sentence that is shown in both English and Indonesian, and how text gets into sentences and pages."""
