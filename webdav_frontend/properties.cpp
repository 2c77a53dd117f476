// PROPFIND and PROPPATCH.

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/http/syntax.hpp"
#include "webdav_frontend/live_properties.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {
namespace {

using http::Status;

std::string empty_element(const PropertyName& name) { return serialize({.name = name}); }

void add_propstat(std::string& xml, std::string_view properties, Status status) {
  xml.append("<D:propstat><D:prop>").append(properties).append("</D:prop><D:status>");
  xml.append(status_line(status)).append("</D:status></D:propstat>");
}

struct Query {
  bool all = true;
  bool values = true;
  std::vector<PropertyName> named;

  static Result<Query> from(const std::optional<XmlElement>& propfind) {
    if (!propfind) return Query();
    if (propfind->dav_child("propname") != nullptr) return Query{.values = false};
    Query query{.all = propfind->dav_child("allprop") != nullptr};
    const auto* list = propfind->dav_child(query.all ? "include" : "prop");
    if (list == nullptr && !query.all) return fail(Errc::invalid, "propfind needs prop, allprop or propname");
    if (list == nullptr) return query;
    for (const auto& child : list->children) query.named.push_back(child.name);
    return query;
  }

  bool wants_locks() const {
    return all ? values
               : std::ranges::count(named, PropertyName{std::string(dav_space), "lockdiscovery"}) > 0;
  }

  bool wants_space() const {
    return std::ranges::any_of(named, [](const PropertyName& name) {
      const auto* live = find_live_property(name);
      return live != nullptr && live->of == LiveProperty::Of::space;
    });
  }
};

class PropertyLister {
 public:
  PropertyLister(Call& call, Query query)
      : response(StreamedResponse::multistatus(call.exchange)), call_(call), query_(std::move(query)) {}

  StreamedResponse response;

  Async<> add(std::vector<Resource> resources) {
    std::vector<Handle> handles;
    for (const auto& resource : resources) handles.push_back(resource.entry->handle);
    CO_TRY(auto dead, co_await call_.shared.properties.read(handles));
    std::vector<WriteLocks::Locks> locks(handles.size());
    if (query_.wants_locks()) {
      CO_TRY(locks, co_await call_.locks.covering_each(handles));
    }
    for (std::size_t i = 0; i < resources.size(); ++i) {
      PropertySource source{call_, resources[i], locks[i]};
      if (resources[i].is_directory() && query_.wants_space()) {
        const auto space = co_await call_.files.call(call_.caller, op::GetSpace{handles[i]});
        if (space) source.space = *space;
      }
      // Dead properties are shown only to those who may read the content.
      if (!dead[i].empty() && (resources[i].entry->attributes.mode & 0444) != 0444) {
        const auto readable = co_await call_.require(handles[i], may::read);
        if (failed_with(readable, Errc::unavailable)) co_return readable;
        if (!readable) dead[i].clear();
      }
      describe(source, dead[i]);
      if (response.should_flush()) CO_ENSURE(co_await response.flush());
    }
    co_return Result<>();
  }

 private:
  void describe(const PropertySource& source, const Properties& dead) {
    found_.clear();
    missing_.clear();
    if (query_.all) add_all(source, dead);
    for (const auto& name : query_.named) add_named(source, dead, name);

    auto& xml = response.text();
    xml.append("<D:response><D:href>").append(source.resource.href()).append("</D:href>");
    if (!found_.empty() || missing_.empty()) add_propstat(xml, found_, Status::ok);
    if (!missing_.empty()) add_propstat(xml, missing_, Status::not_found);
    xml.append("</D:response>\n");
  }

  void add_all(const PropertySource& source, const Properties& dead) {
    for (const auto& live : live_properties()) {
      const bool overridden =
          !dead.empty() && dead.contains({std::string(dav_space), std::string(live.name)});
      if (live.of != LiveProperty::Of::space && live.applies_to(source) && !overridden)
        add_live(source, live);
    }
    for (const auto& [name, element] : dead) found_ += query_.values ? element : empty_element(name);
  }

  void add_named(const PropertySource& source, const Properties& dead, const PropertyName& name) {
    const auto* live = find_live_property(name);
    if (const auto stored = dead.find(name); stored != dead.end()) {
      if (!query_.all) found_ += stored->second;
    } else if (live != nullptr && live->applies_to(source)) {
      if (!query_.all || live->of == LiveProperty::Of::space) add_live(source, *live);
    } else if (name == win32_mtime) {
      found_ += serialize({.name = name, .text = http::format_date(source.resource.entry->attributes.mtime)});
    } else {
      missing_ += empty_element(name);
    }
  }

  void add_live(const PropertySource& source, const LiveProperty& live) {
    const auto value = query_.values ? live.value(source) : "";
    found_.append("<D:").append(live.name);
    if (value.empty()) {
      found_.append("/>");
    } else {
      found_.append(">").append(value).append("</D:").append(live.name).append(">");
    }
  }

  Call& call_;
  Query query_;
  std::string found_;
  std::string missing_;
};

// The instructions of a PROPPATCH, of which all or none are carried out.
struct Patch {
  std::vector<PropertyChange> changes;
  std::optional<Timestamp> mtime;
  std::map<PropertyName, Status> statuses;

  void add(const XmlElement& property, bool set) {
    const auto& name = property.name;
    auto& status = statuses.try_emplace(name, Status::ok).first->second;
    if (name == win32_mtime || property.is_dav("lastmodified")) {
      if (!set) return;
      mtime = name == win32_mtime ? http::parse_date(property.text) : parse_unix_time(property.text);
      if (!mtime) status = Status::conflict;
    } else if (find_live_property(name) != nullptr && !property.is_dav("displayname")) {
      status = Status::forbidden;
    } else {
      changes.push_back({name, set ? std::optional(serialize(property)) : std::nullopt});
    }
  }

  bool is_possible() const {
    return std::ranges::all_of(statuses, [](const auto& entry) { return entry.second == Status::ok; });
  }

  void replace_ok_with(Status replacement) {
    for (auto& [name, status] : statuses) status = status == Status::ok ? replacement : status;
  }
};

Result<Patch> read_patch(std::optional<XmlElement> update) {
  if (!update) return fail(Errc::invalid, "PROPPATCH needs a body");
  Patch patch;
  for (auto& instruction : update->children) {
    if (!instruction.is_dav("set") && !instruction.is_dav("remove")) continue;
    instruction.inherit_language(*update);
    for (auto& list : instruction.children) {
      if (!list.is_dav("prop")) continue;
      list.inherit_language(instruction);
      for (auto& property : list.children) {
        property.inherit_language(list);
        patch.add(property, instruction.is_dav("set"));
      }
    }
  }
  if (patch.statuses.empty()) return fail(Errc::invalid, "propertyupdate names no property");
  return patch;
}

// POSIX lets only the owner choose a time; Windows expects it of anybody who may write.
Async<> set_mtime(Call& call, Timestamp mtime) {
  const op::SetAttributes request{call.target.entry->handle, {.mtime = mtime}};
  auto set = co_await call.files.call(call.caller, request);
  if (failed_with(set, Errc::not_permitted) || failed_with(set, Errc::access_denied)) {
    set = co_await call.files.call(call.as_root(), request);
  }
  CO_ENSURE(set);
  co_return Result<>();
}

Async<> apply(Call& call, const Patch& patch) {
  if (patch.mtime) CO_ENSURE(co_await set_mtime(call, *patch.mtime));
  const auto stored = co_await call.shared.properties.change(call.target.entry->handle, patch.changes);
  if (!stored && patch.mtime) co_await set_mtime(call, call.target.entry->attributes.mtime);
  co_return stored;
}

}  // namespace

Outcome handle_propfind(Call& call) {
  CO_TRY(const auto depth, depth_of(call.request));
  CO_TRY(const auto body, co_await call.read_xml("propfind"));
  CO_TRY(auto query, Query::from(body));
  const auto& top = call.target;
  if (top.is_directory() && depth == Depth::infinity) {
    co_return failed_precondition(Status::forbidden, "propfind-finite-depth");
  }
  PropertyLister lister(call, std::move(query));
  CO_ENSURE(co_await lister.add({top}));
  if (!top.is_directory() || depth == Depth::zero) co_return co_await lister.response.finish();

  for (DirectoryReader reader(call.files, call.caller, top.entry->handle); !reader.done();) {
    CO_TRY(auto page, co_await reader.next_page());
    std::vector<Resource> members;
    for (auto& item : page) {
      if (is_served(item.name, item.entry->attributes))
        members.push_back(top.child(std::move(item.name), item.entry));
    }
    CO_ENSURE(co_await lister.add(std::move(members)));
  }
  co_return co_await lister.response.finish();
}

Outcome handle_proppatch(Call& call) {
  CO_TRY(auto body, co_await call.read_xml("propertyupdate"));
  CO_TRY(auto patch, read_patch(std::move(body)));
  CO_ENSURE(co_await call.require_unlocked(call.target.entry->handle));
  CO_ENSURE(co_await call.require(call.target.entry->handle, may::modify));

  if (!patch.is_possible()) {
    patch.replace_ok_with(Status::failed_dependency);
  } else if (const auto applied = co_await apply(call, patch); !applied) {
    if (failed_with(applied, Errc::unavailable)) co_return fail(applied.error());
    patch.replace_ok_with(status_of(applied.error().code));
  }
  std::map<Status, std::string> by_status;
  for (const auto& [name, status] : patch.statuses) by_status[status] += empty_element(name);
  auto xml = fmt::format("<D:response><D:href>{}</D:href>", call.target.href());
  for (const auto& [status, names] : by_status) add_propstat(xml, names, status);
  co_return xml_response(Status::multi_status, "multistatus", xml + "</D:response>\n");
}

}  // namespace nas::webdav
