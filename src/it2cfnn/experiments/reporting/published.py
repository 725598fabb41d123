"""Published test RMSE, by benchmark and case."""

# As printed in the paper's tables.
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

# The measured plants are judged by their free runs. These are the lowest errors that we could read
# at first hand for these splits, in Champneys and others (2024) and in the SUBNET papers of
# Beintema, Schoukens and Tóth. They are in the files' units: volts, and metres for EMPS.
PUBLISHED_FREE_RUN: dict[str, dict[str, float]] = {
    "silverbox": {"multisine": 0.000289, "arrow": 0.00026},
    "wiener_hammerstein": {"main": 0.000241},
    "emps": {"main": 0.00265},
    "coupled_drives": {"first": 0.102, "second": 0.074},
}
