"""The HTML pages that are not reports, and the headers that every page is sent with."""

from fastapi.responses import HTMLResponse

from withprofit.report.html.page import CONTENT_POLICY, templates

PAGE_HEADERS = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def page_response(template: str, **context: object) -> HTMLResponse:
    """A page from app/http/web/templates. These are small enough to fill in on the event loop."""
    return HTMLResponse(templates("app.http.web").get_template(template).render(context), headers=PAGE_HEADERS)
