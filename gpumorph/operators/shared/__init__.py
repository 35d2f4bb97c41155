"""Planning that several families of operators share."""
