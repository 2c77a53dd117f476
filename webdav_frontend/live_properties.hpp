#pragma once

#include "webdav_frontend/call.hpp"

namespace nas::webdav {

inline const PropertyName win32_mtime{"urn:schemas-microsoft-com:", "Win32LastModifiedTime"};

// What live properties are made from.
struct PropertySource {
  const Call& call;
  const Resource& resource;
  const WriteLocks::Locks& locks;
  std::optional<op::GetSpace::Reply> space;
};

// A property in the DAV: namespace whose value comes from the file or its locks.
struct LiveProperty {
  enum class Of : std::uint8_t { all, files, space };  // `space`: only if asked for by name.

  std::string_view name;
  Of of;
  std::string (*value)(const PropertySource&);  // As XML.

  bool applies_to(const PropertySource& source) const;
};

std::span<const LiveProperty> live_properties();
const LiveProperty* find_live_property(const PropertyName& name);

// A DAV:activelock element, for a lock that covers `resource`.
std::string describe_lock(const Call& call, const Resource& resource, const WriteLock& lock);

}  // namespace nas::webdav
