package demo

func (v *visitor) shareWithDaughter() {
	v.goTo("Her mother’s record")
	v.Press("#prepare")
	v.Expect("#scene-ask")
	v.openFamily("phone")
	v.Type("phone >> name=Their name", "Benedita\n")
	v.Press("#scan-daughter")
	v.Expect("#scene-answer")
	v.Type("mother >> .person [name=code]", v.Text("phone >> .asking .pairing-code"))
	v.Type("mother >> name=What you call them", "Inês")
	v.Tick("mother >> .person name=daughter", true)
	v.Screenshot("family-answer")
	v.Press("mother >> .person name=Share")

	v.Expect("#scene-portal")
	v.Expect("phone >> #asked", "Your role: daughter")
	v.Press("#scan")
	v.Expect("site >> #scanned")
	v.typePairingCode()
	v.Press("phone >> name=I have typed it")
	v.Press("site >> name=Open")
	v.Expect("site >> .record", "Benedita Valadão", "Heart attack", "Genetic counselling", "LDL cholesterol")
	v.Without("site >> html", "Atorvastatin", "Clopidogrel", "stent")
	v.Expect("#scene-narrow")
	v.Audit("family")

	v.openFamily("mother")
	v.Press("mother >> #to-roles")
	v.Press("mother >> #change-role-daughter summary")
	v.Tick("mother >> #role-daughter name=Results", false)
	v.Press("mother >> #role-daughter name=Save")
	v.Expect("#scene-revoke")
	v.Expect("site >> #withdrawn")
	v.Press("site >> name=Open")
	v.Expect("site >> .record", "Genetic counselling")
	v.Without("site >> html", "LDL")

	v.Press("mother >> #tab-home")
	v.Press("mother >> #screen-home .revoke")
	v.Expect("site >> #nothing")
	v.Expect("#scene-log")
	v.Press("mother >> #tab-history")
	v.Expect("mother >> #log", "Inês read")
	v.Screenshot("family-log")
	v.Press("#restart button")
	v.Expect("#scene-ask")
}

func (v *visitor) openFamily(phone string) {
	v.Press(phone + " >> #tab-more")
	v.Press(phone + " >> #to-family")
}
