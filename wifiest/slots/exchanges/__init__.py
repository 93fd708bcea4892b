"""Records to transmissions, and transmissions to exchanges."""
