"""The derivative of a solution by the data (after Agrawal, Barratt, Boyd, Busseti and Moursi 2019)."""
