"""What an analysis finds, the tables that publish it, and the cautions that go with them."""
