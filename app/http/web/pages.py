"""The HTML pages that are not reports, and the headers that every page is sent with."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Self

from fastapi.responses import HTMLResponse
from markupsafe import Markup

from withprofit.report.html.page import CONTENT_POLICY, source_hash, templates

PAGE_HEADERS = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class PageAssets:
    """A page's own style sheet and script. They stand in the page, so it is one reply behind any key or prefix."""

    style: Markup
    script: Markup

    @classmethod
    def of(cls, *names: str) -> Self:
        """Files of app/http/web/assets, joined in order. So a script sees what the others define."""
        texts = {name: (files("app.http.web") / "assets" / name).read_text("utf-8") for name in names}
        style, script = ("\n".join(texts[name] for name in names if name.endswith(end)) for end in (".css", ".js"))
        return cls(style=Markup(style), script=Markup(script))

    @property
    def content_policy(self) -> str:
        """The report's policy, and these two by their hashes. The script may call the service, and write no HTML."""
        with_style = CONTENT_POLICY.replace("style-src", f"style-src {source_hash(self.style)}")
        scripts = f"script-src {source_hash(self.script)}; connect-src 'self'; require-trusted-types-for 'script'"
        return f"{with_style}; {scripts}"


def page_response(template: str, assets: PageAssets | None = None, **context: object) -> HTMLResponse:
    """A page from app/http/web/templates. These are small enough to fill in on the event loop."""
    policy = assets.content_policy if assets else CONTENT_POLICY
    page = templates("app.http.web").get_template(template).render(context, assets=assets, content_policy=policy)
    return HTMLResponse(page, headers=PAGE_HEADERS | {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"})
