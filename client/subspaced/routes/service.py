"""The service itself. Probes are never retried: they say how it is now."""

from subspaced.errors import ServiceError
from subspaced.records import Readiness
from subspaced.session import Routes, document


class ServiceRoutes(Routes):
    async def health(self) -> None:
        """Raises unless the service's process is up."""
        await self._session.call(document, "GET", "/health", retry=False)

    async def readiness(self) -> Readiness:
        """The state of the database and the broker, also when the service is unavailable."""
        runtime = self._session.runtime
        response = await runtime.send(runtime.http.build_request("GET", "/ready"))
        try:
            return Readiness.model_validate_json(response.content)
        except ValueError:
            raise ServiceError(response) from None

    async def metrics(self) -> str:
        """In Prometheus' text format."""
        return (await self._session.send("GET", "/metrics")).text

    async def front_page(self) -> str:
        """As HTML."""
        return (await self._session.send("GET", "/")).text
