from faultspan_api._app import create_api as create_app
