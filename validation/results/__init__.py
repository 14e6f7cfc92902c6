"""Results made elsewhere: reading their files, settling what they mean, and scoring them."""
