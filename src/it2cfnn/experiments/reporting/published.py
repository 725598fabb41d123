"""Test RMSE as printed in the paper's tables, by benchmark and case."""

PUBLISHED: dict[str, dict[str, float]] = {
    "mackey_glass": {
        "train01_clean": 0.0243,
        "train01_test01": 0.0404,
        "train01_test03": 0.1522,
        "train02_clean": 0.0424,
        "train02_test01": 0.0494,
        "train02_test03": 0.0959,
        "train03_clean": 0.0676,
        "train03_test01": 0.0720,
        "train03_test03": 0.0958,
    },
    "santa_fe": {
        "clean": 1.924,
        "train005_clean": 3.45,
        "train005_test001": 3.87,
        "train005_test003": 8.13,
        "train005_test005": 10.99,
    },
    "box_jenkins": {"one_step": 0.0301},
    "poland": {"daily": 0.0569},
    "google": {"in_sample": 4.22},
    "sp500": {"levels": 13.22, "log_diff": 13.22},
}
