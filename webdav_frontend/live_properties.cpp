#include "webdav_frontend/live_properties.hpp"

#include "nas_switch/http/syntax.hpp"

namespace nas::webdav {
namespace {

using Of = LiveProperty::Of;

const Attributes& attributes(const PropertySource& source) { return source.resource.entry->attributes; }

std::string discover_locks(const PropertySource& source) {
  std::string xml;
  for (const auto& lock : source.locks) {
    xml += describe_lock(source.call, source.resource, lock);
  }
  return xml;
}

std::string supported_locks(const PropertySource&) {
  return "<D:lockentry><D:lockscope><D:exclusive/></D:lockscope><D:locktype><D:write/></D:locktype></"
         "D:lockentry>"
         "<D:lockentry><D:lockscope><D:shared/></D:lockscope><D:locktype><D:write/></D:locktype></"
         "D:lockentry>";
}

constexpr LiveProperty table[] = {
    {"resourcetype", Of::all,
     [](const PropertySource& s) { return std::string(s.resource.is_directory() ? "<D:collection/>" : ""); }},
    {"displayname", Of::all, [](const PropertySource& s) { return markup_text(s.resource.name); }},
    // No backend tells when a file was made, so this is the earliest time that it is known to have existed.
    {"creationdate", Of::all,
     [](const PropertySource& s) {
       return http::format_iso_date(std::min(attributes(s).mtime, attributes(s).ctime));
     }},
    {"getlastmodified", Of::all,
     [](const PropertySource& s) { return http::format_date(attributes(s).mtime); }},
    {"getetag", Of::all, [](const PropertySource& s) { return etag_of(attributes(s)); }},
    {"getcontentlength", Of::files,
     [](const PropertySource& s) { return std::to_string(attributes(s).size.count()); }},
    {"getcontenttype", Of::files,
     [](const PropertySource& s) { return std::string(content_type_of(s.resource.name)); }},
    {"lockdiscovery", Of::all, discover_locks},
    {"supportedlock", Of::all, supported_locks},
    {"quota-available-bytes", Of::space,
     [](const PropertySource& s) { return std::to_string(s.space->available.count()); }},
    {"quota-used-bytes", Of::space,
     [](const PropertySource& s) {
       return std::to_string((s.space->total - std::min(s.space->free, s.space->total)).count());
     }},
};

}  // namespace

bool LiveProperty::applies_to(const PropertySource& source) const {
  if (of == Of::space) return source.space.has_value();
  return of == Of::all || !source.resource.is_directory();
}

std::span<const LiveProperty> live_properties() { return table; }

const LiveProperty* find_live_property(const PropertyName& name) {
  const auto* found = std::ranges::find(table, name.local, &LiveProperty::name);
  return name.space == dav_space && found != std::end(table) ? found : nullptr;
}

std::string describe_lock(const Call& call, const Resource& resource, const WriteLock& lock) {
  const auto left = std::chrono::ceil<std::chrono::seconds>(lock.expires - call.shared.services.clock.now());
  return fmt::format(
      "<D:activelock><D:locktype><D:write/></D:locktype><D:lockscope><D:{}/></D:lockscope>"
      "<D:depth>{}</D:depth>{}<D:timeout>Second-{}</D:timeout><D:locktoken><D:href>{}</D:href></D:locktoken>"
      "<D:lockroot><D:href>{}</D:href></D:lockroot></D:activelock>",
      lock.exclusive ? "exclusive" : "shared", lock.deep ? "infinity" : "0", lock.owner_description,
      std::max(left, std::chrono::seconds(0)).count(), lock.token,
      lock.root == resource.entry->handle ? resource.href() : href_of(lock.path, true));
}

}  // namespace nas::webdav
