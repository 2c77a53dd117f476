#include "nas_switch/backends/pool/rights.hpp"

#include "nas_switch/backends/local/acl.hpp"

namespace nas::pool {
namespace {

using Tag = AclEntry::Tag;

// The mode and the access ACL say the same where they overlap.
void set_ownership(Card& card, const local::Ownership& ownership) {
  card.attributes.uid = ownership.uid;
  card.attributes.gid = ownership.gid;
  card.attributes.mode = ownership.mode;
  auto& acl = card.acl.access;
  const auto group = std::ranges::count(acl, Tag::mask, &AclEntry::tag) > 0 ? Tag::mask : Tag::owning_group;
  for (auto& entry : acl) {
    if (entry.tag == Tag::owner) entry.permissions = ownership.mode >> 6 & 7;
    if (entry.tag == group) entry.permissions = ownership.mode >> 3 & 7;
    if (entry.tag == Tag::other) entry.permissions = ownership.mode & 7;
  }
  if (group != Tag::mask) acl.clear();
}

void set_times(Attributes& attributes, const NewAttributes& changes, Timestamp now) {
  const auto time_of = [&](const NewTime& time) {
    return std::holds_alternative<Timestamp>(time) ? std::get<Timestamp>(time) : now;
  };
  if (attributes.type == FileType::regular) return;
  if (changes.atime) attributes.atime = time_of(*changes.atime);
  if (changes.mtime) attributes.mtime = time_of(*changes.mtime);
}

// Sorts it too.
bool is_well_formed(std::vector<AclEntry>& acl) {
  const auto is_named = [](const AclEntry& entry) {
    return entry.tag == Tag::user || entry.tag == Tag::group;
  };
  const auto has = [&](Tag tag) { return std::ranges::count(acl, tag, &AclEntry::tag) > 0; };
  for (auto& entry : acl) entry.id = is_named(entry) ? entry.id : 0;
  std::ranges::sort(acl);
  const auto whom = [](const AclEntry& entry) { return std::pair(entry.tag, entry.id); };
  return acl.empty() || (has(Tag::owner) && has(Tag::owning_group) && has(Tag::other) &&
                         (has(Tag::mask) || std::ranges::none_of(acl, is_named)) &&
                         std::ranges::adjacent_find(acl, {}, whom) == acl.end() &&
                         std::ranges::max(acl, {}, &AclEntry::permissions).permissions <= 7);
}

}  // namespace

Result<> require(const Caller& caller, const Card& card, Mode wanted) {
  if (local::permits(caller, card.attributes, card.acl.access, wanted)) return {};
  return fail(Errc::access_denied);
}

Result<> require_of_directory(const Caller& caller, const Card& card, Mode wanted) {
  return card.is(FileType::directory) ? require(caller, card, wanted) : fail(Errc::not_directory);
}

Result<> require_of_data(const Caller& caller, const Card& card, Mode wanted) {
  return local::check_data_access(caller, card.attributes, wanted,
                                  [&](Mode bits) { return require(caller, card, bits); });
}

Result<> require_passage(const Caller& caller, const Lineage& lineage) {
  for (const auto& guard : lineage.guards) {
    const Attributes directory{
        .type = FileType::directory, .mode = guard.mode, .uid = guard.uid, .gid = guard.gid};
    if (!local::permits(caller, directory, guard.acl, can::execute)) return fail(Errc::access_denied);
  }
  return {};
}

Card new_card(const Caller& caller, const Card& directory, const op::Make& request, Timestamp now) {
  Card card{.attributes = {.type = request.type, .atime = now, .mtime = now, .ctime = now}};
  auto ownership = local::new_ownership(caller, directory.attributes, request.type, request.attributes);
  const auto& inherited = directory.acl.inherited;
  if (request.type == FileType::symlink) {
    card.link_target = request.link_target;
    ownership.mode = 0777;
  } else if (!inherited.empty()) {
    card.acl.access = inherited;
    ownership.mode &= 07000 | local::mode_of(inherited);
  }
  if (request.type == FileType::directory) card.acl.inherited = inherited;
  if (request.type == FileType::block_device || request.type == FileType::character_device)
    card.attributes.device = request.device;
  set_ownership(card, ownership);
  set_times(card.attributes, request.attributes, now);
  return card;
}

Result<Card> changed(const Caller& caller, Card card, const NewAttributes& changes, Timestamp now) {
  if (changes.size) ENSURE(require_of_data(caller, card, can::write));
  TRY(auto ownership, local::check_changes(caller, card.attributes, changes,
                                           [&] { return require(caller, card, can::write); }));
  if (changes.size && !changes.mode) ownership.mode &= local::mode_after_write(caller, card.attributes);
  if (card.is(FileType::symlink)) ownership.mode = card.attributes.mode;
  set_ownership(card, ownership);
  set_times(card.attributes, changes, now);
  card.verifier.reset();
  return card;
}

Result<Card> changed(const Caller& caller, Card card, Acl acl) {
  if (card.is(FileType::symlink)) return fail(Errc::not_supported);
  if (!is_well_formed(acl.access) || !is_well_formed(acl.inherited) ||
      (!acl.inherited.empty() && !card.is(FileType::directory)))
    return fail(Errc::invalid);
  const auto mode = card.attributes.mode;
  TRY(const auto ownership,
      local::changed_ownership(
          caller, card.attributes,
          {.mode = acl.access.empty() ? mode : (mode & 07000) | local::mode_of(acl.access)}));
  card.acl = std::move(acl);
  set_ownership(card, ownership);
  return card;
}

}  // namespace nas::pool
