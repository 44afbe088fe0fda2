"""Reading and changing the configurations of which a bucket can have many, each under an id.

As on AWS, an inventory's destination is checked at each delivery, not here.
"""

from s3srv.auth.context import INVENTORY_FIELDS
from s3srv.index.named_configs import (
    Analytics,
    IntelligentTiering,
    Inventory,
    Metrics,
    NamedConfig,
)
from s3srv.index.records import Bucket
from s3srv.operations.actor import Actor, Target

# Each NAME gives two actions: s3:GetNAME to get or list, and s3:PutNAME to put or delete.
_NAMES: dict[type[NamedConfig], str] = {
    Analytics: "AnalyticsConfiguration",
    IntelligentTiering: "IntelligentTieringConfiguration",
    Inventory: "InventoryConfiguration",
    Metrics: "MetricsConfiguration",
}


async def get[Config: NamedConfig](
    actor: Actor, bucket: Bucket, kind: type[Config], config_id: str
) -> Config:
    actor.require(f"s3:Get{_NAMES[kind]}", Target(bucket))
    return await actor.store.named_configs.get(bucket, kind, config_id)


async def page[Config: NamedConfig](
    actor: Actor, bucket: Bucket, kind: type[Config], after: str
) -> tuple[list[Config], bool]:
    actor.require(f"s3:Get{_NAMES[kind]}", Target(bucket))
    return await actor.store.named_configs.page(bucket, kind, after)


def admit_put(actor: Actor, bucket: Bucket, kind: type[NamedConfig]) -> None:
    actor.require_chance([f"s3:Put{_NAMES[kind]}"], Target(bucket))


async def put(actor: Actor, bucket: Bucket, config: NamedConfig) -> None:
    """Permission is checked at the commit, because it may change while the body arrives."""
    stated = {INVENTORY_FIELDS: config.fields} if isinstance(config, Inventory) else {}

    def authorise(current: Bucket) -> None:
        actor.require(f"s3:Put{_NAMES[type(config)]}", Target(current), None, stated)

    await actor.store.named_configs.put(bucket, config, authorise)


async def delete(actor: Actor, bucket: Bucket, kind: type[NamedConfig], config_id: str) -> None:
    def authorise(current: Bucket) -> None:
        actor.require(f"s3:Put{_NAMES[kind]}", Target(current))

    await actor.store.named_configs.delete(bucket, kind, config_id, authorise)
