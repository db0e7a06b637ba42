-- Wireshark dissector for antrouted's frames and its five protocols.
--
--   tshark -X lua_script:antrouted.lua -r capture.pcapng -V
--
-- or copy it to ~/.local/lib/wireshark/plugins/. The layouts are those of docs/wire-format.md and the protocols' pages.

local antrouted = Proto("antrouted", "antrouted mesh routing")
local ip = Dissector.get("ip") -- which passes IPv6 on

---@class Cursor where a layout reads, and what it has read
---@field tvb Tvb
---@field at integer
---@field stop integer
---@field values table<string, integer> the last value of each field

---@alias Layout fun(c: Cursor, tree: TreeItem)

-- Fields ----------------------------------------------------------------------------------------

---@type table<string, ProtoField>
local fields = {}
local scope = "antrouted"

---@param name string
---@param make fun(filter: string, label: string): ProtoField
---@return ProtoField
local function declare(name, make)
	local filter = scope .. "." .. name
	fields[filter] = fields[filter] or make(filter, (name:gsub("_", " "):gsub("^%l", string.upper)))
	return fields[filter]
end

---@param c Cursor
---@param size integer
---@return TvbRange
local function take(c, size)
	assert(c.at + size <= c.stop, "cut short")
	c.at = c.at + size
	return c.tvb(c.at - size, size)
end

---@param name string
---@param size integer
---@param make fun(filter: string, label: string): ProtoField
---@return Layout
local function fixed(name, size, make)
	local field = declare(name, make)
	return function(c, tree)
		local range = take(c, size)
		tree:add(field, range)
		c.values[name] = size <= 4 and range:uint() or nil
	end
end

---@param size integer
---@return fun(name: string, names?: table<integer, string>): Layout
local function unsigned(size)
	return function(name, names)
		return fixed(name, size, function(filter, label) return ProtoField.uint32(filter, label, base.DEC, names) end)
	end
end

local u8, u16, u32 = unsigned(1), unsigned(2), unsigned(4)
---@type fun(name: string): Layout
local function id(name) return fixed(name, 4, ProtoField.ipv4) end
---@type fun(name: string): Layout
local function float(name) return fixed(name, 4, ProtoField.float) end
---@type fun(name: string): Layout
local function signed(name) return fixed(name, 4, ProtoField.int32) end
---@type fun(name: string, size: integer): Layout
local function bytes(name, size) return fixed(name, size, ProtoField.bytes) end
---@type fun(name: string, size: integer): Layout
local function hex(name, size)
	return fixed(name, size, function(filter, label) return ProtoField.uint32(filter, label, base.HEX) end)
end

-- Ways to join layouts --------------------------------------------------------------------------

---@param ... Layout
---@return Layout
local function seq(...)
	local parts = { ... }
	return function(c, tree)
		for _, part in ipairs(parts) do part(c, tree) end
	end
end

--- Repeats a layout as often as the low bits of an earlier field say.
---@type fun(count: string, item: Layout, modulus?: integer): Layout
local function times(count, item, modulus)
	return function(c, tree)
		for _ = 1, c.values[count] % (modulus or 256) do item(c, tree) end
	end
end

---@type fun(item: Layout): Layout
local function list(item) return seq(u8("count"), times("count", item)) end
---@type fun(name: string): Layout
local function ids(name) return list(id(name)) end

--- Repeats a layout up to the end of the message.
---@type fun(item: Layout): Layout
local function many(item)
	return function(c, tree)
		while c.at < c.stop do item(c, tree) end
	end
end

---@type fun(part: Layout): Layout
local function optional(part)
	return function(c, tree)
		if c.at < c.stop then part(c, tree) end
	end
end

---@type fun(value: integer, flag: integer): boolean
local function has(value, flag) return value % (2 * flag) >= flag end

---@type fun(flags: string, flag: integer, set: Layout, clear?: Layout): Layout
local function flagged(flags, flag, set, clear)
	return function(c, tree)
		local part = has(c.values[flags], flag) and set or clear
		if part then part(c, tree) end
	end
end

--- A control message: a type, and the layout that goes with it.
---@param types table<integer, {[1]: string, [2]: Layout}>
---@return Layout
local function typed(types)
	local names = {}
	for code, entry in pairs(types) do names[code] = entry[1] end
	local read_type = u8("type", names)
	return function(c, tree)
		read_type(c, tree)
		local entry = types[c.values.type]
		if entry then
			c.title = entry[1]
			entry[2](c, tree)
		end
	end
end

-- The protocols ---------------------------------------------------------------------------------

---@type table<integer, {name: string, control: Layout, stamp: Layout, feedback: Layout}>
local protocols = {}

do
	scope = "antrouted.smart"
	local ant_drop = seq(id("origin"), id("destination"), u16("sequence"), u16("travel_time"), u16("altitude16"), ids("relay"))
	local entries = list(seq(id("destination"), u16("altitude16"), u8("reach")))
	protocols[1] = {
		name = "SMART",
		control = typed({
			{ "ant-drop", seq(hex("flags", 1), ant_drop) },
			{ "backward ant-drop", seq(u8("hops"), ant_drop) },
			{ "hello", seq(u16("hold"), entries) },
			{ "notice of failure", entries },
		}),
		stamp = optional(seq(float("altitude"), float("sediment"), id("sender"), optional(hex("flags", 1)), many(hex("visited", 2)))),
		feedback = seq(u16("altitude16"), u8("queueing_ms")),
	}
end

do
	scope = "antrouted.ara"
	local ant = seq(id("source"), id("target"), u16("sequence"), u8("travelled"), u8("reach"))
	protocols[2] = {
		name = "ARA",
		control = typed({ { "FANT", ant }, { "BANT", ant }, { "ROUTE_ERROR", id("destination") }, { "renewing ant", ant } }),
		stamp = seq(hex("error_and_setbacks", 1), u8("round")),
		feedback = seq(u8("distance"), optional(u8("lag"))),
	}
end

do
	scope = "antrouted.hpraam"
	local head = seq(hex("flags_and_modules", 2), u32("ant_id"))
	local ant = seq(head, u8("hop_count"), u8("max_hop_count"), id("source"), id("destination"), u16("length"), ids("stack"))
	local receipt = seq(ant, u16("session"), u8("attempt"), u32("next"))
	local arrived = declare("arrived", ProtoField.bytes)
	--- The tail field of type 1, with a bit for each module from next on.
	---@type Layout
	local function arrivals(c, tree)
		if c.at + 2 < c.stop and c.tvb(c.at, 1):uint() == 1 then
			take(c, 1)
			tree:add(arrived, take(c, take(c, 1):uint()))
		end
	end
	protocols[3] = {
		name = "HPRAAM",
		control = typed({
			{ "reactive ant", seq(ant, u8("repeats")) },
			{ "proactive ant", seq(ant, u8("broadcasts_left")) },
			{ "receipt", seq(receipt, arrivals) },
			{ "stray ant", seq(receipt, u16("flood"), arrivals) },
		}),
		stamp = seq(head, u16("session"), u8("attempt"), u16("timer_ms")),
		feedback = seq(),
	}
end

do
	scope = "antrouted.clar"
	local flags, sequence = hex("flags", 1), u16("sequence")
	local label = seq(u16("generation"), u16("cost"))
	local profile = seq(u16("weight"), hex("status", 1), flagged("status", 4, seq(signed("latitude"), signed("longitude"))))
	local standing = seq(id("head"), u16("head_weight"), u16("term"), u8("hops_to_head"), u16("rest_of_term"))
	local member = seq(profile, id("head"), flags, ids("path"), ids("adjacent_head"))
	local hello = seq(flags, sequence, u16("interval"), standing, profile)
	protocols[4] = {
		name = "CLAR",
		control = typed({
			{ "NEIGHBOURREQUEST", hello },
			{ "NEIGHBOUR ACK", hello },
			{ "MONITOR", seq(sequence, flags, u16("battery"), u8("neighbours"), u8("turnover"), u16("during"),
				list(seq(id("neighbour"), u16("weight"), u16("distance_before"), u16("distance_after"), u16("during")))) },
			{ "RECEIPT", seq(id("monitor"), id("subject"), sequence, u8("trial")) },
			{ "VERDICT", seq(sequence, flags, u16("trust"), u16("degree"), u16("stability"), u16("battery")) },
			{ "FINDNEIGHBOUR", seq(sequence, id("initiator"), ids("relay")) },
			{ "CLUSTER ACK", seq(sequence, id("initiator"), member) },
			{ "HANDOVER", seq(id("giver"), ids("path"), list(member)) },
			{ "ADVERTISEMENT", seq(sequence, standing, ids("gateway"), ids("relay"), ids("adjacent_head")) },
			{ "REPORT", seq(id("head"), flags, member) },
			{ "ROUTEREQUEST", seq(u8("leg"), id("origin"), id("destination"), sequence, id("head"), u16("cost")) },
			{ "ROUTE ACK", seq(id("origin"), id("destination"), sequence, label) },
			{ "DISTANCE", seq(id("destination"), label, u8("further_hops")) },
		}),
		stamp = seq(flags, flagged("flags", 2, seq(sequence, u8("trial")), label)),
		feedback = label,
	}
end

do
	scope = "antrouted.irp"
	local flags, cost, target = hex("flags", 1), u16("cost"), id("target")
	local envelope = seq(id("from_head"), id("to_head"), id("second_gateway"), u8("transmissions_left"), cost, target)
	local row = seq(id("neighbour"), u8("link_cost"), hex("role_and_count", 1), times("role_and_count", u8("head_index"), 64))
	protocols[5] = {
		name = "IRP",
		control = typed({
			{ "Hello", seq(u8("role", { [0] = "undecided", "head", "member", "gateway" }), u16("interval_ms"), ids("head"), list(hex("tag", 1)), u8("late")) },
			{ "ASK", seq(flags, u8("number"), target, id("lost_icha")) },
			{ "RREQ", seq(id("origin"), u16("broadcast_id"), u8("number"), u8("heads_passed"), cost, target, id("last_head"), ids("gateway")) },
			{ "RREP", seq(envelope, u16("number"), id("origin"), u16("broadcast_id"), ids("icha"), list(seq(id("dest_suggest_rg"), id("src_rg"), cost))) },
			{ "ReqIER", flags },
			{ "RepIER", seq(u16("number"), ids("head"), list(row)) },
			{ "OrderRG", seq(flags, u16("number"), target, list(seq(id("next_icha"), cost, ids("node")))) },
			{ "RENEW", envelope },
		}),
		stamp = seq(id("icha"), id("next_icha"), ids("node")),
		feedback = seq(),
	}
end

-- The frame -------------------------------------------------------------------------------------

scope = "antrouted"
local unknown = declare("unknown", ProtoField.bytes)
local prefix_field = declare("prefix", ProtoField.string)

--- Reads size bytes with a layout, and shows what that leaves over.
---@type fun(c: Cursor, tree: TreeItem, size: integer, layout: Layout)
local function within(c, tree, size, layout)
	local stop = c.stop
	assert(c.at + size <= stop, "cut short")
	c.stop = c.at + size
	layout(c, tree)
	if c.at < c.stop then tree:add(unknown, take(c, c.stop - c.at)) end
	c.stop = stop
end

--- A length byte, and as many bytes in a layout that depends on the frame's protocol.
---@type fun(name: string, before: Layout, part: string): Layout
local function of_protocol(name, before, part)
	local length = u8(name)
	return function(c, tree)
		length(c, tree)
		local protocol = protocols[c.values.protocol]
		within(c, tree, c.values[name], optional(seq(before, optional(protocol and protocol[part] or seq()))))
	end
end

---@type Layout
local function prefix(c, tree)
	local start, bits = c.at, take(c, 1):uint()
	local size = bits >= 64 and 16 or 4
	bits = bits >= 64 and bits - 64 or bits
	local address = bits > 0 and take(c, math.ceil(bits / 8)):bytes() or ByteArray.new()
	address:set_size(size)
	local text = {}
	for i = 0, size - 1, size == 4 and 1 or 2 do
		text[#text + 1] = size == 4 and address:get_index(i) or string.format("%x", address:get_index(i) * 256 + address:get_index(i + 1))
	end
	tree:add(prefix_field, c.tvb(start, c.at - start), table.concat(text, size == 4 and "." or ":") .. "/" .. bits)
end

---@type Layout
local function control(c, tree)
	if protocols[c.values.protocol] then protocols[c.values.protocol].control(c, tree) end
end

---@type Layout
local function payload(c)
	c.title = "probe"
	if c.at < c.stop then c.title, c.packet = "packet", take(c, c.stop - c.at) end
end

--- Shows the rest of a message as bytes.
---@type fun(name: string): Layout
local function rest_as(name)
	local field = declare(name, ProtoField.bytes)
	return optional(function(c, tree) tree:add(field, take(c, c.stop - c.at)) end)
end

--- A length, and as many bytes that are not decoded.
---@type fun(number: (fun(name: string): Layout), name: string): Layout
local function counted(number, name)
	local length = number(name)
	return function(c, tree)
		length(c, tree)
		within(c, tree, c.values[name], seq())
	end
end

--- Shows the packet of a group, unless it is in several segments.
---@type Layout
local function group_payload(c)
	local rest = take(c, c.stop - c.at)
	if c.values.segment == 0 then c.packet = rest end
end

local group_stream = seq(hex("group_flags", 1), id("origin"), hex("group_tag", 4), hex("epoch", 2))
local route_check = seq(id("destination"), hex("network", 4))
local note = of_protocol("note_length", u16("route_age"), "feedback")
local padding = rest_as("padding")
local claims = many(seq(id("claimant"), hex("claim_terms", 1)))
local kinds = {
	{ "control", control },
	{ "packet", seq(hex("packet_flags", 1), u8("hops"), id("origin"), id("destination"), u32("sequence"),
		flagged("packet_flags", 2, hex("network", 4)), of_protocol("stamp_length", seq(), "stamp"), payload) },
	{ "acknowledgements", many(seq(hex("acknowledged", 2), note)) },
	{ "ping", optional(function(c, tree) (c.stop - c.at == 8 and route_check or padding)(c, tree) end) },
	{ "greeting", seq() },
	{ "announcement", seq(id("origin"), hex("nonce", 4), u16("sequence"), u16("cost"), u8("refresh_s"), hex("announcement_flags", 1),
		flagged("announcement_flags", 1, hex("rival", 4)), flagged("announcement_flags", 2, prefix), list(prefix)) },
	{ "challenge", bytes("challenge", 8) },
	{ "response", bytes("response", 8) },
	{ "abilities", seq(hex("abilities_flags", 1), hex("abilities", 2)) },
	{ "flood", seq(hex("topic", 1), id("origin"), u32("serial"), u8("reach"), rest_as("flooded")) },
	{ "pace", seq(u8("patience_ms"), optional(hex("block_place", 1)), optional(hex("claim_terms", 1))) },
	{ "receipts", seq(u32("written_us"), hex("newest_number", 2), hex("arrived", 4),
		many(seq(hex("acknowledged", 2), u8("in_a_row"), u16("held_8us"), note))) },
	{ "speed probe", padding },
	{ "speeds", list(seq(id("neighbor"), u16("airtime_10us"))) },
	{ "MTU", seq(hex("mtu_flags", 1), u16("mtu")) },
	{ "piece", seq(u8("half"), hex("piece_check", 4), rest_as("half_of_messages")) },
	{ "crowded", seq(bytes("beat", 8), u8("plea_100ms"), claims) },
	{ "hold", many(seq(id("origin"), id("destination"), u8("hold_ms"))) },
	{ "rivals", seq(id("origin"), claims) },
	[24] = { "group", seq(group_stream, u16("serial"), u8("hops"), hex("segment", 1), group_payload) },
	[25] = { "group hello", seq(hex("group_flags", 1), ids("neighbor"), list(seq(group_stream, u16("newest"), hex("held", 4), id("parent")))) },
	[32] = { "call", seq(id("asker"), hex("census", 4), u8("call_index"), u16("cost"), counted(u8, "name_length")) },
	[33] = { "reports", seq(id("asker"), hex("census", 4), u16("cost"),
		many(seq(id("origin"), u8("piece"), u8("pieces"), u8("reach"), counted(u16, "piece_length")))) },
}

local protocol_names = { [0] = "roll call" }
for code, protocol in pairs(protocols) do protocol_names[code] = protocol.name end
local header = seq(hex("magic", 1), u8("version"), u8("protocol", protocol_names), hex("flags_and_length", 2), id("sender"))
local message_header = seq(hex("kind", 1), flagged("kind", 128, hex("number", 2)))
local trailer = seq(hex("check", 4), flagged("flags_and_length", 0x8000, seq(bytes("index", 8), u32("counter"), bytes("tag", 16))))

---@type fun(c: Cursor, tree: TreeItem): string
local function message(c, tree)
	local start = c.at
	local item = tree:add(c.tvb(start, 1), "")
	message_header(c, item)
	local size = take(c, 1):uint()
	if size >= 128 then size = (size - 128) * 256 + take(c, 1):uint() end
	local kind = kinds[c.values.kind % 128] or { "unknown", seq() }
	c.title = kind[1]
	within(c, item, size, kind[2])
	item:set_text(c.title):set_len(c.at - start)
	return c.title
end

local malformed = ProtoExpert.new("antrouted.malformed", "Malformed frame", expert.group.MALFORMED, expert.severity.ERROR)
antrouted.experts = { malformed }
local declared = {}
for _, field in pairs(fields) do declared[#declared + 1] = field end
antrouted.fields = declared

---@type fun(tvb: Tvb, pinfo: Pinfo, root: TreeItem): integer
function antrouted.dissector(tvb, pinfo, root)
	if tvb:len() == 0 or tvb(0, 1):uint() ~= 0xa7 then return 0 end
	local c, tree, titles = { tvb = tvb, at = 0, stop = tvb:len(), values = {} }, root:add(antrouted, tvb()), {}
	local ok, why = pcall(function()
		header(c, tree)
		within(c, tree, c.values.flags_and_length % 4096, c.values.version ~= 1 and seq() or many(function()
			titles[#titles + 1] = message(c, tree)
		end))
		trailer(c, tree)
	end)
	pinfo.cols.protocol = protocol_names[c.values.protocol] or "antrouted"
	pinfo.cols.info = table.concat(titles, ", ")
	if not ok then tree:add_proto_expert_info(malformed, tostring(why)) end
	if c.packet then ip:call(c.packet:tvb(), pinfo, root) end
	return tvb:len()
end

DissectorTable.get("ethertype"):add(0x88b5, antrouted)
