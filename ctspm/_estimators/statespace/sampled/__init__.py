"""What the methods that sample the parameters of the state-space model share."""
