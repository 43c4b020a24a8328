"""Names for common kinds of work, so that both sides use the same."""

from enum import StrEnum

from a2a.types import AgentSkill


class Capability(StrEnum):
    """Standard skill ids for common kinds of work."""

    TEXT_GENERATION = "text-generation"
    IMAGE_GENERATION = "image-generation"
    AUDIO_TRANSCRIPTION = "audio-transcription"
    CODE_GENERATION = "code-generation"
    DATA_QUERY = "data-query"
    DATA_STORAGE = "data-storage"
    API_ACCESS = "api-access"
    WEBHOOK_DELIVERY = "webhook-delivery"

    def skill(self, description: str | None = None) -> AgentSkill:
        """Builds the skill for an agent card.

        Args:
            description: What the agent does. Defaults to the capability's name.

        Returns:
            A skill that has this capability as its id and as its tag.
        """
        name = self.replace("-", " ").capitalize()
        return AgentSkill(
            id=self.value, name=name, description=description or name, tags=[self.value]
        )
