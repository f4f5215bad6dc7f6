"""One rack scaled to a site, and measured against grid rules."""
