"""Events as reports, spreadsheets and map files. Text from users and files stays text in all."""
